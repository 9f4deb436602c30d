"""Solving one stage LP for a batch of outcomes: by HiGHS, or by a compiled dual simplex for small stages."""
