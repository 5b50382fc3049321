"""Constants that today's code no longer needs."""

A_SECTION = 34
DATA_SETTINGS = (
    *("sfreq", "resample", "unit", "stream", "channels", "window", "offset", "events", "rest", "band"),
    *("notch", "label_column", "counter", "events_file", "encoding", "legacy", "unscreened"),
)
A_PRODUCT = 1.5
A_SLOW_PRODUCT = 5.0
A_VALUE = 32
A_FUNCTION = 45
A_SAMPLE = 90
A_WEIGHT = 2.5
A_STAGE = 1500
CHEAP_FUNCTIONS = ("identity", "relu", "leaky-relu", "square", "floor", "ceiling", "abs")
LONGEST_HOP = 512
