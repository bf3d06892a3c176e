FROM python:3.11.13-slim-bookworm AS build
# Without powsybl, which only XIIDM needs, the image is 250 MB smaller.
ARG EXTRAS=forecast,gis,powsybl
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY models models
COPY streams streams
COPY grafana/dashboards grafana/dashboards
RUN python -m venv /opt/spanwatch \
    && /opt/spanwatch/bin/pip install --no-cache-dir --constraint constraints.txt ".[$EXTRAS]"

FROM python:3.11.13-slim-bookworm
RUN useradd --uid 10001 --create-home spanwatch
COPY --from=build /opt/spanwatch /opt/spanwatch
# numba keeps the compiled solver here, since the installation is not writable.
ENV PATH=/opt/spanwatch/bin:$PATH NUMBA_CACHE_DIR=/home/spanwatch/cache PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/spanwatch
RUN mkdir -p cache \
    && spanwatch init rts79 --example rts79 \
    && spanwatch demo --write storm.jsonl
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz', timeout=4)"]
ENTRYPOINT ["spanwatch"]
CMD ["--help"]
