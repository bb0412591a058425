"""The command's side of a run: what was asked for, the kernel, the folder and the pages."""

# The command and its kernels begin with imports, which make many objects and no garbage, so they collect it seldom.
GC_THRESHOLD = 50_000
