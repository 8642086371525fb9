"""What the packages under the official bridge's names run, where that is not simply our node."""
