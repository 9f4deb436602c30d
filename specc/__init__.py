"""Describe one stage of a decision problem; compile it and solve it by SDDP."""
