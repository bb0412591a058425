"""The command's side of a run: what was asked, the kernel, the folder, and the pages."""
