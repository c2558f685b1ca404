"""One clear message where MOSEK cannot be used."""

from functools import cache

from gss_methods.errors import InputError


@cache
def require_mosek() -> None:
    try:
        import mosek
    except ImportError:
        raise InputError(
            "MOSEK is not installed; install the 'mosek' extra of gss-methods, "
            "or use the solver 'native', which needs no licence"
        ) from None
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        raise InputError(
            f"MOSEK has no usable licence ({error.errno}); put one at ~/mosek/mosek.lic or set "
            "MOSEKLM_LICENSE_FILE, or use the solver 'native', which needs no licence"
        ) from None
