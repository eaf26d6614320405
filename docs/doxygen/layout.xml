<doxygenlayout version="1.0">
  <!-- A class's page, with its description first and without its friends, which are internal. -->
  <class>
    <detaileddescription title=""/>
    <inheritancegraph visible="yes"/>
    <memberdecl>
      <publictypes title=""/>
      <publicmethods title=""/>
      <publicstaticmethods title=""/>
      <publicattributes title=""/>
      <publicstaticattributes title=""/>
    </memberdecl>
    <memberdef>
      <typedefs title=""/>
      <enums title=""/>
      <constructors title=""/>
      <functions title=""/>
      <variables title=""/>
    </memberdef>
  </class>
</doxygenlayout>
