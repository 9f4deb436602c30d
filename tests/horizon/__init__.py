"""`repeat`, `future`, and a discount that is a formula."""
