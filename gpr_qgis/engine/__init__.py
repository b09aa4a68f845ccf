"""The core, in an environment and in processes of its own."""
