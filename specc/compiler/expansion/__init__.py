"""One stage written out as forms: its columns, rows and cost, and the state that it hands on."""
