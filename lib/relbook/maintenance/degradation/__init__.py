"""How units wear, learnt from their inspections."""
