"""A failed call, as one line that names its cause."""

import re
from dataclasses import fields

import grpc

from adadmm.errors import AdadmmError, InputError, OptionError
from adadmm.spec import Spec
from adadmm.wire.errors import UnreachableError
from adadmm.wire.proxies import proxy_remark
from adadmm.wire.security import Security

_FIELDS = {"job_id", "name", *(field.name for field in fields(Spec))}
# A server that is stopping cancels the calls that it has not yet begun.
_OUTAGES = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED)
# A stream that a proxy resets gets one of these, which the master's own errors may have too.
_MISHAPS = (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN, grpc.StatusCode.RESOURCE_EXHAUSTED)
_RESET = "(?i)rst_stream|stream removed|goaway"
_HTTP_STATUS = r"Received http2 header with status: (\d+)"
_INPUT_AT_FAULT = (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.NOT_FOUND, grpc.StatusCode.ALREADY_EXISTS)

# gRPC reports all of these as UNAVAILABLE, so only its wording tells them apart. The first match counts.
_TLS_FAULTS = (
    ("wrong_version_number", "does not use TLS; leave out --tls-ca, or give the master a certificate"),
    ("certificate has expired", "has an expired certificate"),
    ("certificate is not yet valid", "has a certificate that is not valid yet; check both clocks"),
    ("certificate_verify_failed", "has an untrusted certificate: it is not signed by the authority in --tls-ca"),
    ("hostname verification|not in peer certificate", "has a certificate for another name; use a name that it lists"),
)
_NETWORK_FAULTS = (
    ("rst_stream", "the call was reset on the way, as by a proxy"),
    (r"http2 header with status: 50\d", "the proxy there cannot reach it"),
    ("connection refused", "nothing is listening there"),
    ("parsing http/2", "what listens there does not speak gRPC"),
    ("dns|resolving|lookup", "its name cannot be resolved"),
    ("no route|unreachable", "there is no route to it"),
    ("timed out|timeout|deadline", "it does not answer"),
)
_HUNG_UP = "failed to connect.*(socket closed|reset by peer|broken pipe|end of tcp stream|alert)"


def explain(error: grpc.RpcError, address: str, security: Security) -> AdadmmError:
    """The error to raise for a failed call to the master at `address`. Only `UnreachableError` is worth a retry."""
    code, details = error.code(), error.details() or ""
    if code in _OUTAGES or (code in _MISHAPS and re.search(_RESET, details)):
        failure = _explain_connection(details, address, security)
        return type(failure)(f"{failure}{proxy_remark(address)}")
    if status := re.search(_HTTP_STATUS, details):
        advice = "; raise its limit on the size of a request" if status[1] == "413" else ""
        return AdadmmError(f"a proxy or web server at {address} answered with HTTP status {status[1]}{advice}")
    if code in (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED):
        return AdadmmError(f"the master at {address} refused us: {details}")
    if code is grpc.StatusCode.UNIMPLEMENTED:
        return AdadmmError(f"what listens at {address} is not an adadmm master of this version")
    field, _, problem = details.partition(": ")
    if code is grpc.StatusCode.INVALID_ARGUMENT and field in _FIELDS:
        return OptionError(field, problem)
    return InputError(details) if code in _INPUT_AT_FAULT else AdadmmError(details or code.name.lower())


def _explain_connection(details: str, address: str, security: Security) -> AdadmmError:
    wording = details.lower().replace(address.lower(), "")
    for pattern, fault in _TLS_FAULTS:
        if re.search(pattern, wording):
            return AdadmmError(f"the master at {address} {fault}")
    if re.search(_HUNG_UP, wording):
        # A proxy whose master is restarting hangs up in just the same way, so this is only a guess.
        return UnreachableError(f"the master at {address} hung up at once; {_guess(security)}")
    cause = next((fault for pattern, fault in _NETWORK_FAULTS if re.search(pattern, wording)), details)
    return UnreachableError(f"cannot reach the master at {address}: {cause}")


def _guess(security: Security) -> str:
    if security.tls_ca is None:
        return "if it uses TLS, give --tls-ca"
    if security.tls_cert is None:
        return "if it uses mutual TLS, give --tls-cert and --tls-key"
    return "it may not trust the certificate in --tls-cert"
