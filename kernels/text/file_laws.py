"""The laws that read a file, and their arguments."""

# Laws whose arguments say how to read a file. All are text, and a switch is "true" or "false".
FILE_LAWS = ("empirical", "trace", "column")
# It is no law, but stands for a list of numbers in one.
COLUMN = "column"
FILE_OPTIONS = (
    *("file", "column", "timestamps", "encoding", "decimal", "date_format"),
    *("until", "where", "skip_missing", "unit", "separator", "sheet"),
    *("pattern", "censored", "unknown"),
)
