# One image for the controller and the agents; compose.yaml gives each its command.
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/sparelight && /opt/sparelight/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/sparelight /opt/sparelight
ENV PATH=/opt/sparelight/bin:$PATH
# A new named volume takes its owner from this directory.
RUN useradd --uid 10001 --create-home sparelight && install -d -o sparelight /var/lib/sparelight
USER 10001
WORKDIR /home/sparelight
EXPOSE 8080
CMD ["sparelight", "--help"]
