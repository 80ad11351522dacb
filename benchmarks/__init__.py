"""Speed, memory and reliability measurements; not part of the installed package."""
