#!/usr/bin/env bash
# Builds the functions for this machine, and runs them in Lambda's container with `sam local`.
# Usage: scripts/sam-local.sh invoke SAMPLE | api. CONFIG names the config to build in.
set -euo pipefail
cd "$(dirname "$0")/.."

DYNAMODB_IMAGE=amazon/dynamodb-local:3.3.0
CONTAINER=counterfoil-dynamodb
NETWORK=counterfoil
# Not SAM's usual folder, from which a later `sam deploy` would take this build.
BUILD=.aws-sam/local

fail() {
	echo "$*" >&2
	exit 1
}

command -v sam >/dev/null || fail "This needs the AWS SAM CLI, and sam is not on PATH. docs/sam-local.md says how to get it. 'make run' needs neither SAM nor Docker."
command -v docker >/dev/null || fail "This needs Docker, and docker is not on PATH. 'make run' needs neither SAM nor Docker."
docker info >/dev/null 2>&1 || fail "Docker is installed but does not answer. Start it, and check that 'docker info' works."

case $(uname -m) in
arm64 | aarch64) ARCHITECTURE=arm64 ;;
x86_64 | amd64) ARCHITECTURE=x86_64 ;;
*) fail "Lambda has no image for this machine's processor, $(uname -m)." ;;
esac
export ARCHITECTURE CONFIG=${CONFIG:-events/counterfoil.yaml}

build() { sam build "$@" --no-cached --build-in-source --build-dir $BUILD --parameter-overrides "Architecture=$ARCHITECTURE"; }
sam_local() { sam local "$@" --template $BUILD/template.yaml --parameter-overrides "Architecture=$ARCHITECTURE"; }

invoke() {
	local sample function
	sample=$(basename "$1" .json)
	[[ -f events/$sample.json && $sample == *-* && $sample != env-* ]] || fail "There is no sample '$1'. docs/sam-local.md lists them."
	function=${sample%%-*}
	function=$(echo "${function:0:1}" | tr '[:lower:]' '[:upper:]')${function:1}Function
	build "$function"
	sam_local invoke "$function" --event "events/$sample.json" --env-vars events/env.json
}

# The container is stopped but never removed, so the data in it lasts.
start_dynamodb() {
	docker network inspect $NETWORK >/dev/null 2>&1 || docker network create $NETWORK >/dev/null
	docker start $CONTAINER >/dev/null 2>&1 ||
		docker run --detach --name $CONTAINER --network $NETWORK --network-alias dynamodb --publish 127.0.0.1::8000 \
			$DYNAMODB_IMAGE -jar DynamoDBLocal.jar -sharedDb -disableTelemetry >/dev/null
	trap 'docker stop $CONTAINER >/dev/null' EXIT
}

# DynamoDB Local wants a signature, but does not check it.
create_table() {
	local address answer
	address=$(docker port $CONTAINER 8000/tcp)
	SECONDS=0
	until answer=$(curl --silent --noproxy '*' --max-time 20 "http://$address" --data @events/table.json \
		--header 'Content-Type: application/x-amz-json-1.0' --header 'X-Amz-Target: DynamoDB_20120810.CreateTable' \
		--header 'Authorization: AWS4-HMAC-SHA256 Credential=local/20260101/us-east-1/dynamodb/aws4_request, SignedHeaders=host, Signature=0'); do
		[ $SECONDS -lt 60 ] || fail "DynamoDB Local did not start. 'docker logs $CONTAINER' may say why."
		sleep 0.5
	done
	[[ $answer == *TableDescription* || $answer == *ResourceInUseException* ]] || fail "DynamoDB Local did not create the table: $answer"
}

api() {
	command -v curl >/dev/null || fail "This needs curl, which is not on PATH."
	build
	start_dynamodb
	create_table
	echo "The data is kept between runs. To delete it: docker rm $CONTAINER"
	sam_local start-api --env-vars events/env-dynamodb.json --docker-network $NETWORK --warm-containers LAZY
}

case ${1:-} in
invoke) invoke "${2:-}" ;;
api) api ;;
*) fail "Usage: scripts/sam-local.sh invoke SAMPLE | api" ;;
esac
