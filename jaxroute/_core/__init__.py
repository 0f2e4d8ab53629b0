"""The routing kernels: pytrees, and pure functions of them. `jaxroute.core` is their public face.

Section numbers are those of the paper. Read `loop` first, which is its Algorithm "Dijkstra projection scheduling":

    select      `ready`, by the keys of `priority`
    search      `find`, which calls `paths` for two ends, `grow` for a tree, and `supply` for a magic state
    stack       `stack` for a path, and `tree` for a tree
    repair      `kinks`
    raise       `commit`, which also times `readouts` and releases the successors

The searches themselves are `search`, which is exact, and `lines`. `problem` holds what is fixed, and `state` what
changes. `waves` routes many paths at once, and `forms` holds what differs between a CPU and an accelerator.

A *task* is an instruction that takes voxels. A *route* is a 2D path that has not been stacked yet. A cell is one
number, `row * width + column`, so a move to a neighbour adds 1 or `width`, or takes it away.
"""
