"""Host code that turns a program into the arrays of the core, and its logged paths into a schedule."""
