//! Schedules executions, and reports events. Prints nothing.
