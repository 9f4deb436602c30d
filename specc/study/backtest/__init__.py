"""The policy beside two yardsticks: the plan on the mean forecast, and perfect foresight."""
