"""Channels, and the engines that march under them. They never see the referee."""
