"""A problem laid out along its flows, and the smaller levels that are made from one."""
