"""The data from which the page's script judges a reader's own choices. See assets/script/."""
