"""What the page, the metrics, the report and the commands all read from an assessment in the same way."""

from spanwatch.views.incidents import Incidents, switching_verb, tripped_lines
from spanwatch.views.members import other_members
from spanwatch.views.studies import is_current, outlook_ahead

__all__ = ["Incidents", "is_current", "other_members", "outlook_ahead", "switching_verb", "tripped_lines"]
