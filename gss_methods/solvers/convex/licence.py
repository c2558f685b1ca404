"""Checking that MOSEK is installed and licensed, with one clear message if it is not."""

from functools import cache
from typing import Any

from gss_methods.errors import Unavailable

ALTERNATIVE = "use the solver 'native', which needs no licence"


class LicenceBusy(Unavailable):
    """There is a floating licence, and all its tokens are taken."""


def import_mosek() -> Any:
    try:
        import mosek
    except ImportError:
        raise Unavailable(
            f"MOSEK is not installed; install the 'mosek' extra of gss-methods, or {ALTERNATIVE}"
        ) from None
    return mosek


@cache
def require_mosek() -> None:
    """Raise Unavailable unless MOSEK's licence has the base feature and the conic one."""
    mosek = import_mosek()
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
            environment.checkoutlicense(mosek.feature.pton)
    except mosek.Error as error:
        raise licence_fault(error) from None


def is_licence_fault(error: Any) -> bool:
    return any(word in str(getattr(error, "errno", "")) for word in ("licens", "flexlm"))


def licence_fault(error: Any) -> Unavailable:
    if error.errno == import_mosek().rescode.err_license_max:
        return LicenceBusy(f"every token of the MOSEK licence is in use; wait, or {ALTERNATIVE}")
    return Unavailable(
        f"MOSEK has no usable licence ({error.errno}); put one at ~/mosek/mosek.lic or set "
        f"MOSEKLM_LICENSE_FILE, or {ALTERNATIVE}"
    )
