# From the repository's root: docker build -f deploy/Dockerfile -t wristflow .

# The full image has a compiler, for a dependency that has no wheel for this processor.
FROM python:3.11-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY services services
RUN python -m venv /opt/wristflow \
    && /opt/wristflow/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres,bridges]" \
    && /opt/wristflow/bin/pip uninstall --yes pip setuptools
# Large parts of the dependencies that wristflow never loads.
WORKDIR /opt/wristflow/lib/python3.11/site-packages
RUN rm -rf numba/tests numba/cuda/tests numpy/*/tests onnxruntime/transformers \
    pyarrow/include pyarrow/tests pyarrow/*flight*

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin wristflow \
    && install -d -o 10001 -g 10001 /archive
COPY --from=build /opt/wristflow /opt/wristflow
# Only /tmp and /archive are written to, so the rest can be read-only. numba compiles for the
# processor that it finds, so its cache is filled at the first start and not at build time.
ENV PATH=/opt/wristflow/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/numba \
    PYTHONUNBUFFERED=1 \
    WRISTFLOW_METRICS_HOST=0.0.0.0 \
    WRISTFLOW_METRICS_PORT=9464
USER 10001:10001
# Metrics and probes; the dashboard; ingest.
EXPOSE 9464 8050 8060
ENTRYPOINT ["wristflow"]
CMD ["run"]
