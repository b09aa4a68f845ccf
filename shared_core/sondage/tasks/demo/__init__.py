"""The demo: simulated sites, written as field files."""
