"""The gss command, one module for each group of subcommands."""
