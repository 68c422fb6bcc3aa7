"""``python -m tclust._cli``, for where the ``tclust`` script is not on the path."""

from tclust._cli import main

if __name__ == "__main__":
    main(prog_name="tclust")
