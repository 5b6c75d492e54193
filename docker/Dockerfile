# The images `master`, `worker` and `client`, which share all but their last layer. Build from the project's root:
#
#   docker build --file docker/Dockerfile --target master .

# Any image with glibc and Python 3.11, which the pins are for, and with pip and venv.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM scratch AS wheels
# A folder of wheels, at or under wheels/, to install from with no network. COPY needs a source even without one.
ARG WHEELS
COPY ${WHEELS:-docker/requirements.txt} /

FROM ${BASE_IMAGE} AS installer
ARG WHEELS
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore PIP_ONLY_BINARY=:all:

FROM installer AS dependencies
COPY docker/requirements.txt /
RUN --mount=from=wheels,target=/wheels \
    python -m venv --without-pip /opt/adadmm && \
    pip --python /opt/adadmm/bin/python install --no-deps ${WHEELS:+--no-index --find-links /wheels} -r /requirements.txt

FROM installer AS package
COPY docker/build-requirements.txt /
RUN --mount=from=wheels,target=/wheels \
    pip install --no-deps ${WHEELS:+--no-index --find-links /wheels} -r /build-requirements.txt
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY scripts/build_hook.py scripts/
COPY adadmm adadmm
COPY master_service master_service
COPY worker_service worker_service
COPY adadmm_simulator adadmm_simulator
# The base image has no C compiler, and Zig's comes as a wheel. Without a target it would build for this very CPU.
RUN CC="python -m ziglang cc -target $(uname -m)-linux-gnu -s" \
    python -m hatchling build --target wheel --directory /dist

FROM ${BASE_IMAGE} AS runtime
COPY --from=dependencies /opt/adadmm /opt/adadmm
# With no index, this fails unless the pins satisfy pyproject.toml.
RUN --mount=from=package,source=/dist,target=/dist \
    pip --python /opt/adadmm/bin/python install --no-cache-dir --no-index /dist/*.whl
RUN /opt/adadmm/bin/adadmm --version | grep 'kernel: compiled'
COPY docker/healthcheck.py /usr/local/bin/adadmm-healthcheck
COPY docker/share-credentials.sh /usr/local/bin/adadmm-share-credentials
# A new Docker volume takes the owner of the folder that it is mounted on.
RUN chmod 755 /usr/local/bin/adadmm-* && \
    groupadd --gid 10001 adadmm && \
    useradd --uid 10001 --gid 10001 --no-log-init --home-dir /tmp --shell /usr/sbin/nologin adadmm && \
    install -d -o 10001 -g 10001 -m 700 /state /output /credentials /credentials/all /credentials/master \
        /credentials/worker /credentials/client
ENV PATH=/opt/adadmm/bin:$PATH
# Kubernetes can hold a container to runAsNonRoot only if its user is a number.
USER 10001:10001

FROM runtime AS client
COPY examples/rand_health.csv /examples/
ENTRYPOINT ["adadmm"]

FROM runtime AS service
ENV ADADMM_HEALTH_LISTEN=0.0.0.0:50052 ADADMM_LOG_FORMAT=json
EXPOSE 50052
HEALTHCHECK --interval=5s --timeout=10s --start-period=1m CMD ["adadmm-healthcheck"]

FROM service AS worker
ENTRYPOINT ["adadmm-worker"]

FROM service AS master
# On these addresses the master refuses to start until it has TLS and tokens, or --insecure.
ENV ADADMM_LISTEN=0.0.0.0:50051 ADADMM_METRICS_LISTEN=[::]:9464 ADADMM_STATE_DIR=/state
EXPOSE 50051 9464
ENTRYPOINT ["adadmm-master"]
