"""What the readers of XML share."""

from typing import Any


def not_well_formed(error: Any) -> str:
    """Of lxml's syntax error."""
    cause = error.msg.partition(", line")[0]
    return f"line {error.lineno}: the XML is cut short or damaged ({cause}). Copy the file again"
