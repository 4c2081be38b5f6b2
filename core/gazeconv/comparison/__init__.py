"""Whether groups of subjects, conditions or kinds of image differ in β."""

MOST_LEVELS = 8
