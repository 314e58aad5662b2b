"""From predictions to calibrated means and their covariance."""
