"""What `study` and `mpa` share: members, their measures, and tests across subjects."""
