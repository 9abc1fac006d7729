from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


def make_certificate(path, key_path, common_name, issuer=None):
    """One for 127.0.0.1. Without an issuer it is an authority. Returns it as an issuer."""
    key, since = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC) - timedelta(minutes=1)
    name = x509.Name.from_rfc4514_string(f"CN={common_name}")
    issuer_name, issuer_key = issuer or (name, key)
    places = [x509.IPAddress(ip_address("127.0.0.1")), x509.DNSName(common_name)]
    signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key())
    signs = dict.fromkeys(("digital_signature", "key_cert_sign"), True)
    others = ("content_commitment", "key_encipherment", "data_encipherment", "key_agreement")
    unused = dict.fromkeys((*others, "crl_sign", "encipher_only", "decipher_only"), False)
    draft = x509.CertificateBuilder(
        issuer_name,
        name,
        key.public_key(),
        x509.random_serial_number(),
        since,
        since + timedelta(1),
    )
    draft = draft.add_extension(x509.SubjectAlternativeName(places), critical=False)
    draft = draft.add_extension(signer, critical=False)
    if issuer is None:  # Python 3.13 asks all this of an authority
        identifier = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
        draft = draft.add_extension(identifier, critical=False)
        draft = draft.add_extension(x509.BasicConstraints(True, None), critical=True)
        draft = draft.add_extension(x509.KeyUsage(**signs, **unused), critical=True)
    pem = serialization.Encoding.PEM
    path.write_bytes(draft.sign(issuer_key, hashes.SHA256()).public_bytes(pem))
    key_path.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return name, key
