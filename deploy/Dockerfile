FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/stopmargin \
    && /opt/stopmargin/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/stopmargin /opt/stopmargin
RUN useradd --uid 10001 --create-home stopmargin
# Kernels are compiled for the processor that runs them, so their cache must be writable.
ENV PATH=/opt/stopmargin/bin:$PATH NUMBA_CACHE_DIR=/tmp/kernels
USER 10001
WORKDIR /home/stopmargin
ENTRYPOINT ["stopmargin"]
CMD ["--help"]
