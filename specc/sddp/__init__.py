"""The SDDP kernel. Stages count from 0 here, everything minimises, and numbers are in the user's units."""
