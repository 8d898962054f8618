"""Readers of single values, and the words for what is wrong with them."""

from pollsim.checks.fields import (
    TIE,
    accepts,
    between,
    checked,
    entries,
    finite,
    list_of,
    magnitude,
    non_negative,
    optional,
    positive,
    schema_of,
    snapped,
    text,
    whole,
)
from pollsim.checks.messages import show, unknown
from pollsim.checks.spelling import plain_value, respelled, with_plain_keys
