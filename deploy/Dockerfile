# One image for the server, the runner, the scheduler and the workers. Build it from the repository's root.
FROM python:3.13-slim AS build
RUN pip install --no-cache-dir uv
WORKDIR /source
ENV UV_PROJECT_ENVIRONMENT=/opt/gazeconv UV_PYTHON_DOWNLOADS=never UV_LINK_MODE=copy
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --extra s3 --no-install-project
COPY . .
RUN uv sync --frozen --no-dev --extra s3 --no-editable

FROM python:3.13-slim
# The user who owns the lab's folder on the host.
ARG UID=1000
RUN test "$UID" != 0 \
    && useradd --uid "$UID" --create-home gazeconv \
    && install --directory --owner gazeconv --mode 700 /state /tls
COPY --from=build /opt/gazeconv /opt/gazeconv
COPY deploy/make-certificates.sh /usr/local/bin/
ENV PATH=/opt/gazeconv/bin:$PATH \
    NUMBA_CACHE_DIR=/home/gazeconv/.cache/numba \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false
USER gazeconv
WORKDIR /home/gazeconv
CMD ["gazeconv", "--help"]
