"""Safety-barrier-certificate shields for teams of quadrotors."""
