"""The assessments that R's files hold: those of SAM, WHAM, FLR and BAM."""
