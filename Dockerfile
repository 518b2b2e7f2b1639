# Any Debian 12 or later image will do as the base, with or without Python 3.11+ in it.
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BASE_IMAGE} AS python
RUN command -v python3 \
    || (apt-get update && apt-get install -y --no-install-recommends python3 ca-certificates \
        && apt-get clean && rm -rf /var/lib/apt/lists/*)

FROM python AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev python3-dev python3-venv
RUN python3 -m venv /opt/digitline
ENV PATH=/opt/digitline/bin:$PATH XDG_CACHE_HOME=/opt/digitline/cache PIP_NO_CACHE_DIR=1
WORKDIR /source
COPY pyproject.toml setup.py MANIFEST.in README.md LICENSE ./
COPY engine engine
COPY server server
COPY clients clients
RUN pip wheel --no-deps --wheel-dir /wheel . && pip install /wheel/*.whl

# The second pass's encoder: "download", "none", or a folder inside the build context that holds a copy.
ARG ENCODER=download
ARG HF_ENDPOINT
COPY . /context
RUN sh /context/deploy/finish-image.sh

FROM python
COPY --from=build /opt/digitline /opt/digitline
ENV PATH=/opt/digitline/bin:$PATH XDG_CACHE_HOME=/opt/digitline/cache DIGITLINE_HOST=0.0.0.0 DIGITLINE_PORT=8000
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=3s --start-period=30s CMD ["python", "-m", "digitline_server.probe"]
ENTRYPOINT ["digitline"]
CMD ["serve"]
