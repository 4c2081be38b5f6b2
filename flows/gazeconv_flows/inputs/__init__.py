"""What a study reads: its settings, its tables of fixations and its folders of images."""
