"""One real broker with a listener for each kind of security, and its authorizer on."""

import base64
import json
import time
from datetime import UTC, datetime, timedelta

import pytest
import trustme
from confluent_kafka.admin import (
    AclBinding,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)
from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)

from tests.support.kafka import Broker, free_port

PASSWORD = "hunter2-Zq7xK"
LOGIN_SECONDS = 3  # for which the listener CLEAR takes a login
PLAIN_USERS = ("admin", "nobody", "daemon", "creator", "feeder", "desk", "operator", "mirror")


def write(pem, path):
    pem.write_to_path(path)
    return path


def token(user="admin", seconds=3600):
    """An unsigned JSON Web Token that expires in so many seconds."""
    claims = {"sub": user, "iat": time.time() - 7200, "exp": time.time() + seconds}
    parts = (base64.urlsafe_b64encode(json.dumps(it).encode()) for it in ({"alg": "none"}, claims))
    return "".join(f"{part.decode().rstrip('=')}." for part in parts)


class Certificates:
    """A CA with a certificate for localhost and one for a client, and a CA that nobody trusts."""

    def __init__(self, home):
        ca, stranger = trustme.CA(), trustme.CA()
        self.ca = write(ca.cert_pem, home / "ca.pem")
        self.other_ca = write(stranger.cert_pem, home / "other-ca.pem")
        for name, issuer in (("server", ca), ("client", ca), ("stranger", stranger)):
            leaf = issuer.issue_cert("localhost", common_name=name)
            setattr(self, f"{name}_cert", write(leaf.cert_chain_pems[0], home / f"{name}.pem"))
            setattr(self, f"{name}_key", write(leaf.private_key_pem, home / f"{name}.key"))

        issuing = ca.create_child_ca()
        self.issuing_ca = write(issuing.cert_pem, home / "issuing-ca.pem")
        self.lax_chain = home / "lax.pem"
        self.lax_chain.write_bytes(self._lax_certificate(issuing) + issuing.cert_pem.bytes())

    def _lax_certificate(self, issuer):
        """For the server's key, and like those of Strimzi, with no authority key identifier."""
        now = datetime.now(UTC)
        return (
            x509.CertificateBuilder()
            .subject_name(x509.Name.from_rfc4514_string("CN=server"))
            .issuer_name(x509.load_pem_x509_certificate(issuer.cert_pem.bytes()).subject)
            .public_key(load_pem_private_key(self.server_key.read_bytes(), None).public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - timedelta(days=1))
            .not_valid_after(now + timedelta(days=1))
            .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False)
            .sign(load_pem_private_key(issuer.private_key_pem.bytes(), None), SHA256())
            .public_bytes(Encoding.PEM)
        )

    def keystore(self, chain, prefix=""):
        """A broker's properties. Kafka reads a key in no other form than PKCS #8."""
        key = load_pem_private_key(self.server_key.read_bytes(), None)
        pkcs8 = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
        return {
            f"{prefix}ssl.keystore.type": "PEM",
            f"{prefix}ssl.keystore.key": pkcs8.replace("\n", r"\n"),
            f"{prefix}ssl.keystore.certificate.chain": chain.read_text().replace("\n", r"\n"),
        }


class SecuredBroker(Broker):
    """`bootstrap` stays a plain listener with every right, from which tests set up and look."""

    def __init__(self, certificates):
        kinds = {"TLS": "SSL", "MUTUAL": "SSL", "SASL": "SASL_SSL", "CLEAR": "SASL_PLAINTEXT"}
        kinds |= {"OAUTH": "SASL_SSL", "LAX": "SSL"}
        self.ports = {name: free_port() for name in kinds}
        users = " ".join(f'user_{user}="{PASSWORD}"' for user in PLAIN_USERS)
        plain = f"org.apache.kafka.common.security.plain.PlainLoginModule required {users};"
        scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        oauth = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
        oauth += ' unsecuredLoginStringClaim_sub="admin";'
        kinds |= {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT"}
        super().__init__()
        self.properties = {
            "listeners": ",".join(f"{n}://127.0.0.1:{p}" for n, p in self.ports.items()),
            "advertised.listeners": ",".join(
                [f"PLAINTEXT://{self.bootstrap}"]
                + [f"{name}://localhost:{port}" for name, port in self.ports.items()]
            ),
            "listener.security.protocol.map": ",".join(f"{n}:{p}" for n, p in kinds.items()),
            **certificates.keystore(certificates.server_cert),
            **certificates.keystore(certificates.lax_chain, "listener.name.lax."),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": certificates.ca,
            "ssl.principal.mapping.rules": "RULE:.*CN=([a-z]+).*/$1/",
            "listener.name.mutual.ssl.client.auth": "required",
            "listener.name.sasl.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "listener.name.sasl.plain.sasl.jaas.config": plain,
            "listener.name.sasl.scram-sha-256.sasl.jaas.config": scram,
            "listener.name.sasl.scram-sha-512.sasl.jaas.config": scram,
            "listener.name.clear.sasl.enabled.mechanisms": "PLAIN",
            "listener.name.clear.plain.sasl.jaas.config": plain,
            "listener.name.clear.plain.connections.max.reauth.ms": 1000 * LOGIN_SECONDS,
            # Kafka's own validator of unsigned tokens, which checks their subject and expiry.
            "listener.name.oauth.sasl.enabled.mechanisms": "OAUTHBEARER",
            "listener.name.oauth.oauthbearer.sasl.jaas.config": oauth,
            # With this, Kafka hangs up on a connection once its token has expired.
            "listener.name.oauth.oauthbearer.connections.max.reauth.ms": 3_600_000,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:admin;User:client",
        }

    def start(self):
        super().start()
        admin = self.admin()
        for mechanism in (ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512):
            info = ScramCredentialInfo(mechanism, 4096)
            user = UserScramCredentialUpsertion("admin", info, PASSWORD.encode(), b"salt")
            admin.alter_user_scram_credentials([user])["admin"].result(60)

    def address(self, listener):
        return f"localhost:{self.ports[listener]}"

    def grant(self, user, rights):
        """Each right is (resource type, name or prefix*, operation)."""
        acls = [
            AclBinding(
                kind,
                name.removesuffix("*"),
                "PREFIXED" if name.endswith("*") else "LITERAL",
                f"User:{user}",
                "*",
                operation,
                "ALLOW",
            )
            for kind, name, operation in rights
        ]
        admin = self.admin()
        for done in admin.create_acls(acls).values():
            done.result(60)


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def secured(certificates):
    with SecuredBroker(certificates) as running:
        yield running
