"""Private: the record behind a function, and the algorithms on it."""
