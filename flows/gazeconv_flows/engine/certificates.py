"""TLS for Dask. A Dask port without it runs the code of anyone who can reach it."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from gazeconv.errors import InputError
from gazeconv_flows.home import write_private

if TYPE_CHECKING:
    from distributed import Security

FILES = ("ca.pem", "cert.pem", "key.pem")


def security_from(folder: str | Path) -> Security:
    """Mutual TLS for every role, from a folder of `FILES`."""
    from distributed import Security

    ca, cert, key = (str(Path(folder) / name) for name in FILES)
    roles = {
        f"tls_{role}_{part}": file
        for role in ("client", "scheduler", "worker")
        for part, file in (("cert", cert), ("key", key))
    }
    security = Security(require_encryption=True, tls_ca_file=ca, **roles)
    try:
        security.get_connection_args("client")
    except OSError as error:
        raise InputError(
            f"Cannot use the certificates in {folder}: {error.strerror}. "
            f"The folder needs {', '.join(FILES)}, readable by you."
        ) from None
    return security


def write_certificates(folder: Path) -> Path:
    """Fill `folder` with a new self-signed certificate that is its own authority."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "gazeconv")])
    start = datetime.now(UTC) - timedelta(days=1)
    builder = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), start, start + timedelta(days=3650)
    )
    pem = serialization.Encoding.PEM
    certificate = builder.sign(key, hashes.SHA256()).public_bytes(pem)
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    for file, data in zip(FILES, (certificate, certificate, private), strict=True):
        write_private(folder / file, data.decode())
    return folder
