FROM python:3.11-slim

COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source && rm -rf /source \
    && useradd --create-home --uid 1000 tabua && install --directory --owner tabua /workspace

USER tabua
WORKDIR /workspace
ENV TABUA_WORKSPACE=/workspace NUMBA_CACHE_DIR=/home/tabua/.numba PREFECT_UI_STATIC_DIRECTORY=/home/tabua/ui
CMD ["tabua", "serve"]
