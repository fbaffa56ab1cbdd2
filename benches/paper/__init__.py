"""The experiments of Ma and Wong's paper. docs/paper.md has the method and the results."""
