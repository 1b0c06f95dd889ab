"""LPs and MILPs, by HiGHS, with their ties and critical regions."""
