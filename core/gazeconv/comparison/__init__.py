"""Whether groups of subjects, or conditions within subjects, differ in β."""
