"""What a priced dispatch does on the AC grid, intact and after outages."""

from cppa.verification.outcome import Verification, load_verification
from cppa.verification.run import verify

__all__ = ["Verification", "load_verification", "verify"]
