"""From users' tables to a `Record`."""
