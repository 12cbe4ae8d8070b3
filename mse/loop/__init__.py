"""One replicate of the closed loop: observe, assess, advise, manage and fish."""
