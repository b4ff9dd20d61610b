"""One script a paper, written on the public interface of the workbench."""
