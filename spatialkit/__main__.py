"""`python -m spatialkit` is the `spatialkit` command."""

from spatialkit._course.command import main

if __name__ == "__main__":
    main()
