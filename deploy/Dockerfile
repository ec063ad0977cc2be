FROM python:3.11-slim
COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && rm -r /source && useradd --create-home stopmargin
USER stopmargin
WORKDIR /home/stopmargin
ENTRYPOINT ["stopmargin"]
