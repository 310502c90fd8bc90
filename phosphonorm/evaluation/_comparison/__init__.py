"""The cross-validated comparison of normalizers and of imputers."""
