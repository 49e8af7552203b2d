"""What cleaning did to a recording, measured on the same samples before and after.

Artifacts are found in the channels, never in the components that are being judged. Arrays that
begin with an axis of two hold the recording before, and then after.
"""
