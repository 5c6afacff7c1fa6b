"""The certified shield: the paper's barrier on a separating plane. The proof is in docs/safety.md."""

from shields.certified.shield import CertifiedShield

__all__ = ["CertifiedShield"]
