"""The form of WHAM, the Woods Hole Assessment Model (Stock and Miller 2021)."""
