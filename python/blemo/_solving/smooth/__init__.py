"""Large followers that bring their derivatives."""
