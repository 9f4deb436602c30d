"""From records to a periodic autoregressive process, written as a spec to extend."""
