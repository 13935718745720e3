<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>local</groupId><artifactId>streams-rival</artifactId><version>1</version>
  <dependencies>
    <!-- It brings Jackson with it. -->
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka-streams</artifactId>
      <version>4.1.2</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
