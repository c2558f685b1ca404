"""What may be asked of the library: the settings of a design, their checks, and the size limits."""
