FROM python:3.11-slim AS build
COPY . /source
ENV PIP_CONSTRAINT=/source/constraints.txt PIP_NO_CACHE_DIR=1 PATH=/opt/stopmargin/bin:$PATH
RUN python -m venv /opt/stopmargin && pip install --no-compile /source
# pyvinecopulib has no wheel for ARM.
RUN if [ "$(uname -m)" = aarch64 ]; then \
        apt-get update && apt-get install --yes g++ libeigen3-dev libboost-dev \
        && pip install --no-compile pyvinecopulib; \
    fi
RUN sh /source/deploy/trim.sh /opt/stopmargin && python -m compileall -qq /opt/stopmargin/lib

FROM python:3.11-slim
COPY --from=build /opt/stopmargin /opt/stopmargin
RUN useradd --uid 10001 --create-home stopmargin
# Kernels are compiled for the processor that runs them, so their cache must be writable.
ENV PATH=/opt/stopmargin/bin:$PATH NUMBA_CACHE_DIR=/tmp/kernels
USER 10001
WORKDIR /home/stopmargin
ENTRYPOINT ["stopmargin"]
CMD ["--help"]
