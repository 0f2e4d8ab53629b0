"""The host's work before and after the kernels, in NumPy.

`tasks` and `frame` find what each instruction waits for, and `placed` puts the program on a layout. `problem` turns
that into the kernels' tables, with `lattice`, `leaves` and `policy`. `results` and `paths` turn the loop's log back.
"""
