"""Formulas: parsed, checked and evaluated into linear forms, and never executed."""
