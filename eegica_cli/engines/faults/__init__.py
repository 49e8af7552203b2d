"""Finding what would spoil a decomposition: bad channels, bad stretches and line noise.

Channels and stretches are judged on windows (windows, channels, samples) of high-passed data,
all of one type of sensor. Only `cap` needs positions, and no test depends on the unit.
"""
