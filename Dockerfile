# docker build -t tiel .
# mkdir -p results && docker run --rm --user "$(id -u)" -v "$PWD/results:/results" tiel
FROM debian:13.1-slim

# Forms are compiled at run time. gmsh links the X libraries, and PyVista draws through EGL.
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev python3-dev python3-venv \
        libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1 \
        libegl1 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/*

COPY . /tmp/tiel
RUN python3 -m venv /opt/tiel \
    && /opt/tiel/bin/pip install --no-cache-dir --constraint /tmp/tiel/constraints.txt /tmp/tiel \
    && rm -rf /tmp/tiel

RUN useradd --create-home --uid 1000 tiel && install -d -o tiel /results
# Caches go where any --user can write.
ENV PATH=/opt/tiel/bin:$PATH XDG_CACHE_HOME=/tmp/cache MPLCONFIGDIR=/tmp/cache/matplotlib
USER tiel
WORKDIR /results
CMD ["python", "-m", "tiel.studies", "--out", "/results"]
