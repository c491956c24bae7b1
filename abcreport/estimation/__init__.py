"""Cell summaries become estimates and their covariance."""
