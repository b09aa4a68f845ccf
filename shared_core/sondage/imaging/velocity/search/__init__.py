"""The search for diffractions: enhance, scan, judge against chance, fit, and find agreement."""
