# Any glibc base will do that has Python 3.11 or later as `python3`, with its venv module.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ONLY_BINARY=:all:
WORKDIR /source
COPY deploy/requirements.txt deploy/build-requirements.txt ./
RUN python3 -m venv /opt/strikelister \
    && /opt/strikelister/bin/pip install --no-deps --requirement requirements.txt \
    && python3 -m venv /opt/builder \
    && /opt/builder/bin/pip install --no-deps --requirement build-requirements.txt
COPY pyproject.toml README.md ./
COPY config config
COPY strikelister strikelister
# `pip check` fails the build if pyproject.toml needs something that is not pinned.
RUN /opt/builder/bin/hatchling build --target wheel \
    && /opt/strikelister/bin/pip install --no-deps dist/*.whl \
    && /opt/strikelister/bin/pip check \
    && /opt/strikelister/bin/pip uninstall --yes pip setuptools \
    && chmod -R a+rX /opt/strikelister

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="strikelister" \
      org.opencontainers.image.version="2.0.0" \
      org.opencontainers.image.description="Lists option strikes from futures prices on Kafka"
COPY --from=build /opt/strikelister /opt/strikelister
ENV PATH=/opt/strikelister/bin:/usr/local/bin:/usr/bin:/bin \
    HOME=/tmp \
    PYTHONDONTWRITEBYTECODE=1 \
    PYTHONUNBUFFERED=1
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 8080
ENTRYPOINT ["strikelister"]
CMD ["run"]
